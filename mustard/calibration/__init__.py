"""Learning a site from recorded data. `mustard.correction` stores and applies what was learnt.

`fitting.fit_site` is the way in, and runs these stages:

    training    the MP of each signal, along its arcs
    scene       fringes -> imaging, mirrors (if no objects are given) -> alignment -> refinement;
                `parameters` are the values that may change, and `forward` traces each trial
    receiver    its smoothing, and the scene's gain on the carrier
    cn0_fit     the C/N0 term
    sources     the weights, and the repeat term: repeatability -> template

`regression` has the statistics that they share.

A few constants of the repeat term were tuned on the days of NYA1 and ALGO that docs/calibration.md scores, so those
scores may flatter it. Which constants is not on record. Any other is a judgement, or follows from the calculation
beside it.
"""
