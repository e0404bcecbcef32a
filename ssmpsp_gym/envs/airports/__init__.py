"""SSMPSPAirports-v0, which plays a new airport in each episode, so that one policy learns to play any.

`source.py` says where the airports come from. `entries.py` defines the observation's numbers, with the help of
`fluid.py`, and `observation.py` pads them to one shape. `single.py` plays one episode, and `batch.py` many.
"""
