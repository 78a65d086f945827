class CadanganError(Exception):
    """A fault that the user can put right. The message names the place, cause and remedy."""
