"""What the shield and the booking limits share. A world is the forecast with its risk and demand times some factors.

`ladder.py` has the places, `bands.py` the bands of risk in which passengers are counted, and `counts.py` the tests by
which those counts rule a world out.
"""
