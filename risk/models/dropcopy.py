"""Where each live FIX session stands. These rows commit with the events that moved them."""

from django.db import models


class DropCopyPosition(models.Model):
    name = models.TextField(unique=True)
    day = models.DateField(help_text="When the sequence numbers last started at 1.")
    next_in = models.BigIntegerField(default=1)
    next_out = models.BigIntegerField(default=1)


class DropCopyNote(models.Model):
    """Something that a report said, which a later replace, bust or correction may need."""

    pk = models.CompositePrimaryKey("position", "key")
    position = models.ForeignKey(DropCopyPosition, models.CASCADE, db_index=False, related_name="+")
    key = models.CharField(max_length=32, help_text="A hash, since a venue's ids can hold anything.")
    value = models.TextField()
    day = models.DateField()
