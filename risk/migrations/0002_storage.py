from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("risk", "0001_initial")]

    operations = [
        # They are packed already.
        *(
            migrations.RunSQL(
                f"ALTER TABLE {table} ALTER lines SET STORAGE EXTERNAL",
                f"ALTER TABLE {table} ALTER lines SET STORAGE EXTENDED",
            )
            for table in ("risk_inboxbatch", "risk_journalpage")
        ),
        # To give an emptied inbox's space back, vacuum would lock intake out.
        migrations.RunSQL(
            "ALTER TABLE risk_inboxbatch SET (vacuum_truncate = off, toast.vacuum_truncate = off)",
            "ALTER TABLE risk_inboxbatch RESET (vacuum_truncate, toast.vacuum_truncate)",
        ),
    ]
