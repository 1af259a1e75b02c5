"""When things happen: mixtures of von Mises distributions over a day, a week or any period."""
