"""A data folder and its plant file in one archive, which holds no secret."""
