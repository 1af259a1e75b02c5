"""The one driver of the stages, and all that it keeps for each key."""
