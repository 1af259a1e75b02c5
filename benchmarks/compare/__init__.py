"""`make compare`: what this checkout reports, beside what the last release reported."""
