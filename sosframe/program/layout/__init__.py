"""From the options of ``add_sos`` to the terms of a constraint."""
