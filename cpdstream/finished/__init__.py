"""What can be said once the input has ended: its segments, and a verdict on its newest rows."""
