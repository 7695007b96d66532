"""Text, HTML, JSON, CSV and plots, in all of which a user's text stays text."""
