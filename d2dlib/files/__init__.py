"""Reading users' networks and scenarios, and writing results."""
