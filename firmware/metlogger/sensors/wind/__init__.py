"""What every sensor of wind speed and direction shares."""
