"""Measuring attacks: dishonest parties that face the unchanged honest ones."""
