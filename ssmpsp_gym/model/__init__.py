"""The problem itself: scenarios, risks, passengers, orders and the transition rule."""
