"""Config, keyed streams and saved state: what joins input, detectors and output."""
