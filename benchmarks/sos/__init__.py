"""Families of SOS programs with known answers, from which `sos_campaign` draws."""
