"""The series in the persistence time, and its resummation."""
