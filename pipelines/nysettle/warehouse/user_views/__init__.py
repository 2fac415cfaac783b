"""A user's own views and macros, from the warehouse's `views/*.sql`."""
