"""What every HTML page is made of: the map's data, the tables, the links and the template."""
