"""How wrong a surface is: validation, statistics, blunders and survey standards."""
