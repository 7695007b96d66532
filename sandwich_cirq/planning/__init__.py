"""What is settled before a shot: the setting of a method, forecasts, and the recommendation."""
