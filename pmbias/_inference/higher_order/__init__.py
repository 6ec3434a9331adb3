"""Higher-order likelihood inference: r*, and the calibrated likelihood root.

- `calibration`: Refer the likelihood root to its own law, simulated at the constrained maximum.
- `rstar`: r* and w*: Skovgaard's (1996, 2001) modified likelihood root and ratio, for small samples.
- `selection`: Intervals and tests from a likelihood root that is modified or calibrated.
"""
