"""The store of people, their exams and the site's models."""
