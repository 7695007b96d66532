"""The one driver: it spends the budget on what a question asks of a method."""
