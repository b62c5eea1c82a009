"""The dual solution, read as linear functionals and as measures."""
