"""All that party code may touch: the lab's operations, lanes, predicates, the table and coins."""
