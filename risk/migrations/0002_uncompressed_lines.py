from django.db import migrations


class Migration(migrations.Migration):
    """Postgres takes longer to compress a batch of lines than a worker takes to apply it."""

    dependencies = [("risk", "0001_initial")]

    operations = [
        migrations.RunSQL(
            f"ALTER TABLE {table} ALTER lines SET STORAGE EXTERNAL",
            f"ALTER TABLE {table} ALTER lines SET STORAGE EXTENDED",
        )
        for table in ("risk_inboxbatch", "risk_journalpage")
    ]
