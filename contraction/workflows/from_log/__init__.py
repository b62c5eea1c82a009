"""From a log to a controller, with every expert's choice made from the data."""
