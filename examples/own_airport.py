"""From your flights and your devices to a scenario and a benchmark."""

from pathlib import Path

from ssmpsp_gym import load_scenario, scenario_from_schedule, security_level
from ssmpsp_gym.benchmark import evaluate

# Illustrative false-clear rates. Everyone passes the metal detector.
METAL_DETECTOR, SCANNER, SEARCH = 0.3, 0.2, 0.1
checkpoint = load_scenario("paper-6").replace(
    risk={"distribution": "beta", "a": 1, "b": 12},
    capacities={"scanner": 40, "search": 15},
    classes=[
        {"security": security_level([METAL_DETECTOR]), "devices": []},
        {"security": security_level([METAL_DETECTOR, SCANNER], dependence=0.1), "devices": ["scanner"]},
        {"security": security_level([METAL_DETECTOR, SEARCH], dependence=0.1), "devices": ["search"]},
    ],
)

hour = scenario_from_schedule(Path(__file__).with_name("flights.csv"), base=checkpoint, start="06:00")
print(f"{hour.expected_passengers:.0f} passengers are expected in the hour from {hour.start}\n")
print(evaluate(["bid-price", "adaptive"], hour.scenario, episodes=100))
