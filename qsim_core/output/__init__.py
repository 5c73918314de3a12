"""What people read: the console, log events and HTML pages. Users' text stays text in each."""
