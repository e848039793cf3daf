"""`serve --station`: a folder in which the service records, calibrates itself and keeps a history.

    in the service:  keeper -> recorder -> recordings -> duties (survey, trial, fit), in the worker's process
                     keeper <- ledger <----------------- duties

The two processes share nothing but the folder. The `ledger` alone says what has been done and which calibration is in
force, and `agenda` works out from it what is due. So after a kill at any moment the next start simply carries on.
"""
