"""The generalist: one `AirportNetwork` that is trained on SSMPSPAirports-v0, and plays any airport."""
