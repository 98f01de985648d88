import uuid

import django.contrib.postgres.fields
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import risk.models.fields


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("clearing", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="CommandFeed",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("last_seq", models.BigIntegerField(default=0)),
                ("confirmed_seq", models.BigIntegerField(default=0)),
                ("epoch", models.TextField(db_default="first", default="first")),
            ],
        ),
        migrations.CreateModel(
            name="DropCopyPosition",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField(unique=True)),
                ("day", models.DateField(help_text="When the sequence numbers last started at 1.")),
                ("next_in", models.BigIntegerField(default=1)),
                ("next_out", models.BigIntegerField(default=1)),
            ],
        ),
        migrations.CreateModel(
            name="Heartbeat",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name="Policy",
            fields=[
                (
                    "firm",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="clearing.firm",
                    ),
                ),
                ("requires_approval", models.BooleanField(default=False)),
                (
                    "escalate_to",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.EmailField(max_length=254), default=list, size=None
                    ),
                ),
                ("escalate_after_minutes", models.PositiveIntegerField(default=10)),
                (
                    "report_to",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.EmailField(max_length=254), default=list, size=None
                    ),
                ),
                ("reported_for", models.DateField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name="Symbol",
            fields=[
                ("symbol", models.TextField(db_collation="C", primary_key=True, serialize=False)),
                ("name", models.TextField(blank=True)),
                ("round_lot", models.PositiveIntegerField(default=100)),
            ],
        ),
        migrations.CreateModel(
            name="Alert",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                (
                    "metric",
                    models.CharField(
                        choices=[
                            ("gross_trade", "gross trade"),
                            ("net_trade", "net trade"),
                            ("gross_open", "gross open"),
                            ("net_open", "net open"),
                            ("gross_total", "gross total"),
                            ("net_total", "net total"),
                        ],
                        max_length=16,
                    ),
                ),
                ("level", models.PositiveSmallIntegerField()),
                ("value_micros", risk.models.fields.MicrosField()),
                ("limit_micros", models.BigIntegerField()),
                (
                    "cause",
                    models.CharField(
                        choices=[
                            ("event", "an event"),
                            ("reject", "an order that the gate rejected"),
                            ("setting", "a change of settings"),
                        ],
                        max_length=8,
                    ),
                ),
                ("event_id", models.TextField(blank=True)),
                ("at", models.DateTimeField()),
                (
                    "announced_at",
                    models.DateTimeField(help_text="None for a late event's, which mails nobody.", null=True),
                ),
                (
                    "only_for",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
                (
                    "scope",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="alerts",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AlertResponse",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("acknowledged_by", models.CharField(blank=True, max_length=300)),
                ("acknowledged_at", models.DateTimeField(null=True)),
                ("escalated_at", models.DateTimeField(null=True)),
                (
                    "alert",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="responses",
                        to="risk.alert",
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.firm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Archive",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("file", models.TextField(help_text="Its name within ARCHIVE_FOLDER.")),
                ("offset", models.BigIntegerField()),
                ("size", models.BigIntegerField()),
                ("digest", models.CharField(help_text="SHA-256 of those bytes.", max_length=64)),
                ("count", models.BigIntegerField()),
                (
                    "amends",
                    django.contrib.postgres.fields.ArrayField(base_field=models.DateField(), size=None),
                ),
                (
                    "runs",
                    models.JSONField(help_text="Of pages that were applied alike: `risk.archives.Run`."),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "firm",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Backtest",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("title", models.TextField()),
                ("first_day", models.DateField(null=True)),
                ("last_day", models.DateField(null=True)),
                ("content", models.BinaryField(help_text="The file, until it has been read.")),
                ("mpid", models.TextField(blank=True, help_text="What all of the file is attributed to.")),
                (
                    "limits",
                    models.JSONField(
                        help_text="Those being tried: rows of scope, metric, micros and action."
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                        ],
                        default="waiting",
                        max_length=8,
                    ),
                ),
                ("events", models.BigIntegerField(default=0)),
                ("percent", models.PositiveSmallIntegerField(default=0)),
                ("report", models.BinaryField()),
                ("error", models.TextField(blank=True)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("heard_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "firm",
                    models.ForeignKey(
                        help_text="None: operators.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Block",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("breach", "Breach"), ("kill_switch", "Kill switch"), ("purge", "Purge")],
                        default="breach",
                        max_length=16,
                    ),
                ),
                (
                    "day",
                    models.DateField(help_text="It ends with this day. A kill switch has none.", null=True),
                ),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("cancel_and_block", "Cancel and block"),
                            ("block", "Block"),
                            ("notify", "Notify only"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "metric",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("gross_trade", "gross trade"),
                            ("net_trade", "net trade"),
                            ("gross_open", "gross open"),
                            ("net_open", "net open"),
                            ("gross_total", "gross total"),
                            ("net_total", "net total"),
                        ],
                        max_length=16,
                    ),
                ),
                ("value_micros", risk.models.fields.MicrosField(default=0)),
                ("limit_micros", models.BigIntegerField(default=0)),
                (
                    "cause",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("event", "an event"),
                            ("reject", "an order that the gate rejected"),
                            ("setting", "a change of settings"),
                        ],
                        max_length=8,
                    ),
                ),
                ("event_id", models.TextField(blank=True)),
                ("event", models.TextField(blank=True, help_text="The one that crossed the limit, as JSON.")),
                ("set_by", models.CharField(blank=True, max_length=300)),
                ("reason", models.TextField(blank=True)),
                ("symbol", models.CharField(blank=True, max_length=128)),
                ("purge_group", models.CharField(blank=True, max_length=128)),
                ("placed_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("released_at", models.DateTimeField(null=True)),
                ("command_seq", models.BigIntegerField(default=0)),
                (
                    "holder",
                    models.ForeignKey(
                        help_text="None: the exchange.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
                (
                    "scope",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="blocks",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Cancellation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("session", models.TextField()),
                ("order_id", models.TextField()),
                ("qty", models.BigIntegerField(null=True)),
                (
                    "block",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="cancellations",
                        to="risk.block",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ChangeRequest",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "subject",
                    models.CharField(
                        choices=[
                            ("limit", "Limit"),
                            ("control", "Control"),
                            ("approval", "Turning approval off"),
                        ],
                        max_length=8,
                    ),
                ),
                ("name", models.CharField(blank=True, help_text="The metric or the control.", max_length=32)),
                ("qualifier", models.CharField(blank=True, max_length=128)),
                ("before", models.JSONField(null=True)),
                ("after", models.JSONField(help_text="None: a removal.", null=True)),
                ("reason", models.TextField(blank=True)),
                ("requested_by", models.CharField(max_length=300)),
                ("requested_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("approved", "Approved"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                            ("lapsed", "Lapsed"),
                        ],
                        default="pending",
                        max_length=9,
                    ),
                ),
                ("decided_by", models.CharField(blank=True, max_length=300)),
                ("decided_at", models.DateTimeField(null=True)),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.firm"
                    ),
                ),
                (
                    "person",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "scope",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Command",
            fields=[
                ("seq", models.BigIntegerField(primary_key=True, serialize=False)),
                ("type", models.CharField(max_length=32)),
                ("scope", models.CharField(max_length=40)),
                ("details", models.JSONField()),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("confirmed_at", models.DateTimeField(null=True)),
            ],
            options={
                "indexes": [models.Index(fields=["scope", "type", "seq"], name="commands_by_scope")],
            },
        ),
        migrations.CreateModel(
            name="ControlAlert",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("control", models.CharField(max_length=128)),
                ("level", models.PositiveSmallIntegerField()),
                ("message", models.TextField()),
                ("at", models.DateTimeField()),
                (
                    "scope",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ControlSetting",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=32)),
                ("qualifier", models.CharField(blank=True, max_length=128)),
                ("parameters", models.JSONField()),
                ("set_by", models.CharField(max_length=300)),
                ("set_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "scope",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="controls",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="DailyExposure",
            fields=[
                ("gross_trade", risk.models.fields.MicrosField(default=0)),
                ("net_trade", risk.models.fields.MicrosField(default=0)),
                ("gross_open", risk.models.fields.MicrosField(default=0)),
                ("net_open", risk.models.fields.MicrosField(default=0)),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "scope", "day", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("day", models.DateField()),
                ("used_levels", models.JSONField(default=dict)),
                ("minute", models.DateTimeField(null=True)),
                (
                    "scope",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="exposures",
                        to="clearing.scope",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="DropCopyNote",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "position", "key", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                (
                    "key",
                    models.CharField(
                        help_text="A hash, since a venue's ids can hold anything.", max_length=32
                    ),
                ),
                ("value", models.TextField()),
                ("day", models.DateField()),
                (
                    "position",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="risk.dropcopyposition",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Engagement",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("control", models.CharField(max_length=16)),
                ("underlying", models.CharField(blank=True, max_length=128)),
                ("symbol", models.CharField(blank=True, max_length=128)),
                ("side", models.CharField(blank=True, max_length=4)),
                ("message", models.TextField(blank=True)),
                ("event", models.JSONField(help_text="The trigger, as a restarting engine is given it.")),
                ("at", models.DateTimeField()),
                ("until", models.DateTimeField(null=True)),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "scope",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.scope"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="FeedAlarm",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(choices=[("silent", "Silent"), ("behind", "Behind")], max_length=8),
                ),
                ("began_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("ended_at", models.DateTimeField(null=True)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("ended_at", None)), fields=("kind",), name="one_alarm_of_a_kind"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="InboxBatch",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "held_for",
                    models.TextField(blank=True, help_text="The unknown MPID, while there is no firm."),
                ),
                ("count", models.PositiveIntegerField()),
                ("lines", models.BinaryField()),
                ("received_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "firm",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Incident",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("refused", "Refused"),
                            ("set_aside", "Set aside"),
                            ("contradiction", "Contradiction"),
                            ("changed_repeat", "Repeat that differs"),
                            ("unknown_mpid", "Unknown MPID"),
                            ("wrong_session", "Wrong session"),
                        ],
                        max_length=16,
                    ),
                ),
                ("fingerprint", models.CharField(max_length=64)),
                ("day", models.DateField()),
                ("mpid", models.TextField(blank=True)),
                ("session", models.TextField(blank=True)),
                ("event_id", models.TextField(blank=True)),
                ("message", models.TextField()),
                ("line", models.BinaryField()),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("mailed_at", models.DateTimeField(null=True)),
                ("resolved_at", models.DateTimeField(null=True)),
            ],
            options={
                "indexes": [
                    models.Index(
                        condition=models.Q(("resolved_at", None)),
                        fields=["day", "mpid"],
                        name="open_incidents",
                    ),
                    models.Index(fields=["mailed_at"], name="incidents_by_mailing"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("resolved_at", None)),
                        fields=("fingerprint",),
                        name="reported_once",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="JournalPage",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("count", models.PositiveIntegerField()),
                (
                    "mpids",
                    django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), size=None),
                ),
                (
                    "sessions",
                    django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), size=None),
                ),
                ("lines", models.BinaryField()),
                (
                    "amends",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.DateField(),
                        help_text="Earlier days whose fills it busts or corrects.",
                        size=None,
                    ),
                ),
                (
                    "unregistered",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.TextField(),
                        help_text="Its sessions that were not the firm's.",
                        size=None,
                    ),
                ),
                ("applied_on", models.DateField()),
                (
                    "command_seq",
                    models.BigIntegerField(
                        help_text="The limits were as the commands up to here had set them."
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="EventKey",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "day", "firm", "key", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("day", models.DateField()),
                (
                    "key",
                    models.TextField(
                        db_collation="C", help_text="The session and the id, with a tab between."
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
                (
                    "page",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="risk.journalpage",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="KeptAnswer",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("token", models.CharField(max_length=16)),
                ("key", models.CharField(max_length=255)),
                ("fingerprint", models.CharField(max_length=64)),
                ("status", models.PositiveSmallIntegerField(default=0)),
                ("body", models.JSONField(null=True)),
                ("etag", models.CharField(blank=True, max_length=64)),
                ("at", models.DateTimeField(db_index=True, default=django.utils.timezone.now)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("token", "key"), name="one_answer_per_key")],
            },
        ),
        migrations.CreateModel(
            name="LimitSetting",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "metric",
                    models.CharField(
                        choices=[
                            ("gross_trade", "gross trade"),
                            ("net_trade", "net trade"),
                            ("gross_open", "gross open"),
                            ("net_open", "net open"),
                            ("gross_total", "gross total"),
                            ("net_total", "net total"),
                        ],
                        max_length=16,
                    ),
                ),
                ("value_micros", models.BigIntegerField()),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("cancel_and_block", "Cancel and block"),
                            ("block", "Block"),
                            ("notify", "Notify only"),
                        ],
                        max_length=16,
                    ),
                ),
                ("expires_at", models.DateTimeField(db_index=True, null=True)),
                ("standing_micros", models.BigIntegerField(null=True)),
                (
                    "standing_action",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("cancel_and_block", "Cancel and block"),
                            ("block", "Block"),
                            ("notify", "Notify only"),
                        ],
                        max_length=16,
                    ),
                ),
                ("revision", models.PositiveIntegerField(default=1)),
                ("set_by", models.CharField(max_length=300)),
                ("set_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "allocation",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="limits",
                        to="clearing.allocation",
                    ),
                ),
                (
                    "scope",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="limits",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Mail",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "uid",
                    models.UUIDField(
                        default=uuid.uuid4, help_text="The Message-ID of every attempt.", unique=True
                    ),
                ),
                ("recipient", models.EmailField(max_length=254)),
                ("notice", models.JSONField()),
                (
                    "private",
                    models.BooleanField(
                        default=False, help_text="Its link is a key: never shown, and wiped once sent."
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "due_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, help_text="None once sent or given up.", null=True
                    ),
                ),
                ("sent_at", models.DateTimeField(null=True)),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("last_error", models.TextField(blank=True)),
                (
                    "firm",
                    models.ForeignKey(
                        help_text="None: operators.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Position",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "day",
                        "firm",
                        "session",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("day", models.DateField()),
                ("session", models.TextField()),
                ("count", models.BigIntegerField()),
                ("event_id", models.TextField()),
                (
                    "firm",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Rejection",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("mpid", models.TextField()),
                ("line", models.BinaryField()),
                (
                    "firm",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RestingOrder",
            fields=[
                ("day", models.DateField()),
                ("session", models.TextField(db_collation="C")),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "firm",
                        "day",
                        "session",
                        "order_id",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("order_id", models.TextField(db_collation="C")),
                ("scopes", models.TextField(help_text="Where it was booked, separated by spaces.")),
                ("symbol", models.TextField()),
                ("sign", models.SmallIntegerField()),
                ("price_micros", models.BigIntegerField()),
                ("leaves_qty", models.BigIntegerField()),
                ("resting_qty", models.BigIntegerField()),
                (
                    "firm",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Sample",
            fields=[
                ("gross_trade", risk.models.fields.MicrosField(default=0)),
                ("net_trade", risk.models.fields.MicrosField(default=0)),
                ("gross_open", risk.models.fields.MicrosField(default=0)),
                ("net_open", risk.models.fields.MicrosField(default=0)),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "scope", "minute", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("minute", models.DateTimeField()),
                (
                    "scope",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.scope",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="StoredTrade",
            fields=[
                ("day", models.DateField()),
                ("session", models.TextField(db_collation="C")),
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "firm",
                        "day",
                        "session",
                        "fill_id",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("fill_id", models.TextField(db_collation="C")),
                ("scopes", models.TextField()),
                ("sign", models.SmallIntegerField()),
                ("value_micros", models.BigIntegerField()),
                ("busted", models.BooleanField()),
                (
                    "firm",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Stray",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                (
                    "mpid",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.mpid"
                    ),
                ),
                (
                    "scope",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="strays",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Subscription",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "recipients",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.EmailField(max_length=254), size=None
                    ),
                ),
                (
                    "levels",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.PositiveSmallIntegerField(), size=None
                    ),
                ),
                (
                    "controls",
                    models.BooleanField(
                        default=False, help_text="Also when an order nears a per-order control."
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subscriptions",
                        to="clearing.firm",
                    ),
                ),
                (
                    "scope",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subscriptions",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="DailyPrice",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "symbol", "day", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("day", models.DateField()),
                ("close_micros", models.BigIntegerField()),
                ("volume", models.BigIntegerField(null=True)),
                (
                    "pending",
                    models.BooleanField(
                        help_text="Loaded on its own day, so the engine is told when that is over."
                    ),
                ),
                (
                    "symbol",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="prices",
                        to="risk.symbol",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Upload",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("kind", models.CharField(max_length=16)),
                ("name", models.TextField()),
                ("content", models.BinaryField()),
                (
                    "hints",
                    models.JSONField(
                        default=dict, help_text="The encoding, scope or symbol that was chosen."
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "firm",
                    models.ForeignKey(
                        help_text="None: operators.",
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Webhook",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("url", models.CharField(max_length=500)),
                ("secret", models.CharField(max_length=100)),
                (
                    "topics",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("alerts", "Alerts"),
                                ("blocks", "Blocks"),
                                ("limits", "Limit changes"),
                                ("allocations", "Allocations"),
                            ],
                            max_length=16,
                        ),
                        size=None,
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.firm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("uid", models.UUIDField(default=uuid.uuid4, help_text="The webhook-id of every attempt.")),
                ("payload", models.JSONField()),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "due_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, help_text="None once done or given up.", null=True
                    ),
                ),
                ("delivered_at", models.DateTimeField(null=True)),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("result", models.TextField(blank=True, help_text="Of the last attempt.")),
                (
                    "webhook",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="deliveries",
                        to="risk.webhook",
                    ),
                ),
            ],
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(fields=["day", "scope"], name="alerts_by_day"),
        ),
        migrations.AddIndex(
            model_name="alert",
            index=models.Index(
                condition=models.Q(("level", 100)), fields=["announced_at"], name="breaches_by_time"
            ),
        ),
        migrations.AddConstraint(
            model_name="alertresponse",
            constraint=models.UniqueConstraint(fields=("alert", "firm"), name="one_response_per_firm"),
        ),
        migrations.AddIndex(
            model_name="archive",
            index=models.Index(fields=["day", "firm"], name="archives_by_day"),
        ),
        migrations.AddConstraint(
            model_name="block",
            constraint=models.UniqueConstraint(
                models.F("scope"),
                models.F("metric"),
                models.F("day"),
                condition=models.Q(("kind", "breach"), ("released_at", None)),
                name="one_block_per_limit",
            ),
        ),
        migrations.AddIndex(
            model_name="controlalert",
            index=models.Index(fields=["day", "scope"], name="control_alerts_by_day"),
        ),
        migrations.AddConstraint(
            model_name="controlsetting",
            constraint=models.UniqueConstraint(fields=("scope", "name", "qualifier"), name="one_control"),
        ),
        migrations.AddConstraint(
            model_name="engagement",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at", None)),
                fields=("scope", "control", "underlying", "symbol", "side"),
                name="engaged_once",
            ),
        ),
        migrations.AddIndex(
            model_name="inboxbatch",
            index=models.Index(fields=["firm", "id"], name="inbox_in_order"),
        ),
        migrations.AddIndex(
            model_name="journalpage",
            index=models.Index(fields=["day", "firm", "id"], name="journal_in_order"),
        ),
        migrations.AddIndex(
            model_name="journalpage",
            index=models.Index(
                condition=models.Q(("amends", []), _negated=True),
                fields=["firm", "day"],
                name="amending_pages",
            ),
        ),
        migrations.AddConstraint(
            model_name="limitsetting",
            constraint=models.UniqueConstraint(
                fields=("scope", "metric", "allocation"), name="one_limit_per_holder", nulls_distinct=False
            ),
        ),
        migrations.AddConstraint(
            model_name="limitsetting",
            constraint=models.CheckConstraint(
                condition=models.Q(("value_micros__gte", 0)), name="limit_is_not_negative"
            ),
        ),
        migrations.AddIndex(
            model_name="mail",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="mail_to_send"
            ),
        ),
        migrations.AddIndex(
            model_name="rejection",
            index=models.Index(fields=["day", "mpid", "id"], name="rejections_in_order"),
        ),
        migrations.AddIndex(
            model_name="storedtrade",
            index=models.Index(
                condition=models.Q(("sign", 0)), fields=["day"], name="waiting_for_their_fill"
            ),
        ),
        migrations.AddConstraint(
            model_name="stray",
            constraint=models.UniqueConstraint(fields=("scope", "day", "mpid"), name="stray_once_a_day"),
        ),
        migrations.AddIndex(
            model_name="dailyprice",
            index=models.Index(
                condition=models.Q(("pending", True)), fields=["day"], name="prices_to_announce"
            ),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)), fields=["due_at"], name="to_deliver"
            ),
        ),
    ]
