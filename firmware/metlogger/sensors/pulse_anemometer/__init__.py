"""Cups or a propeller that give pulses, and a vane on a potentiometer."""
