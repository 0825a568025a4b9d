"""Where events come from and answers go: one small interface, with Kafka and SQLite behind it."""
