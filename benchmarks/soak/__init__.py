"""Causes random faults in a real run, and checks that nothing stored is lost."""
