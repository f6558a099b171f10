"""Arrays in, arrays out, and all compiled code. Of the rest of rbfgrid, only its errors are imported here."""
