"""Learning a site from recorded data. `mustard.correction` stores and applies what was learnt.

`fitting.fit_site` is the way in, and runs these stages:

    training    the MP of each signal, along its arcs
    targets     the code's and the carrier's errors: from one station, or `against_base`
    scene       fringes -> imaging, mirrors (if no objects are given) -> alignment -> refinement;
                `parameters` are the values that may change, and `forward` traces each trial
    receiver    its smoothing
    cn0_fit     the C/N0 term
    sources     the weights, and the repeat term: repeatability -> template

`regression` has the statistics that they share.

A few constants of the repeat term were tuned on the days of NYA1 and ALGO that docs/calibration.md scores, so those
scores may flatter it. Which constants is not on record. Any other names the data that set it, or is a judgement.
"""
