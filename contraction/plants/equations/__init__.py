"""The linear equations in Θ = [F | G] that samples, logs and files give."""
