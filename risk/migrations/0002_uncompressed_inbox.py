from django.db import migrations


class Migration(migrations.Migration):
    """A batch lives for milliseconds, so compressing it would only slow intake down."""

    dependencies = [("risk", "0001_initial")]

    operations = [
        migrations.RunSQL(
            "ALTER TABLE risk_inboxbatch ALTER lines SET STORAGE EXTERNAL",
            "ALTER TABLE risk_inboxbatch ALTER lines SET STORAGE EXTENDED",
        )
    ]
