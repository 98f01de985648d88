from django.db import migrations


class Migration(migrations.Migration):
    """What `createcachetable` would make, so that `migrate` is the only set-up step."""

    operations = [
        migrations.RunSQL(
            "CREATE TABLE portal_cache"
            " (cache_key varchar(255) PRIMARY KEY, value text NOT NULL, expires timestamptz NOT NULL);"
            "CREATE INDEX portal_cache_expires ON portal_cache (expires)",
            "DROP TABLE portal_cache",
        )
    ]
