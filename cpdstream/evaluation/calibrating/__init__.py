"""Setting a method's sensitivity by resampling a quiet sample."""
