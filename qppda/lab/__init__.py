"""The attack lab: dishonest parties that face the unchanged honest ones."""
