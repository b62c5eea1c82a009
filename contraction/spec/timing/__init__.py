"""What it means for a distance to fall at a rate: at each instant, or from step to step."""
