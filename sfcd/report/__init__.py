"""What people look at: tables, the HTML page, and the API's documents."""
