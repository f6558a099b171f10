"""How wrong a surface is: validation, uncertainty, statistics and survey standards."""
