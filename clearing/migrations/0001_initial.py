import django.contrib.postgres.fields
import django.db.models.deletion
import django.db.models.functions.text
import django.utils.timezone
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Affidavit",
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
                        choices=[("multiple_access", "Multiple Access"), ("affiliate", "Affiliate")],
                        max_length=16,
                    ),
                ),
                (
                    "sponsored_sessions",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=32), default=list, size=None
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("draft", "Draft"),
                            ("awaiting_countersignature", "Awaiting countersignature"),
                            ("submitted", "Submitted"),
                            ("approved", "Approved"),
                            ("rejected", "Rejected"),
                            ("withdrawn", "Withdrawn"),
                            ("revoked", "Revoked"),
                        ],
                        default="draft",
                        max_length=32,
                    ),
                ),
                ("text", models.TextField(blank=True, help_text="What was sworn. Empty until it is signed.")),
                ("document_sha256", models.CharField(blank=True, max_length=64)),
            ],
        ),
        migrations.CreateModel(
            name="AuditEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("actor", models.CharField(max_length=300)),
                ("action", models.CharField(max_length=50)),
                (
                    "audience",
                    models.CharField(
                        choices=[
                            ("firm", "Nobody else"),
                            ("settings", "Clearing Members that see the scope's settings"),
                            ("flow", "A Clearing Member that sees the scope's flow"),
                        ],
                        max_length=8,
                    ),
                ),
                ("before", models.JSONField(null=True)),
                ("after", models.JSONField(null=True)),
                ("reason", models.TextField(blank=True)),
                ("approver", models.CharField(blank=True, max_length=300)),
            ],
        ),
        migrations.CreateModel(
            name="Exchange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("requires_two_factor", models.BooleanField(default=False)),
                (
                    "defaults",
                    models.JSONField(
                        default=dict, help_text="Price protection and the collar. Empty: as shipped."
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Firm",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("code", models.CharField(max_length=32, unique=True)),
                ("name", models.CharField(max_length=200)),
                ("market_maker", models.BooleanField(default=False)),
                ("active", models.BooleanField(default=True)),
                ("requires_two_factor", models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name="User",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("password", models.CharField(max_length=128, verbose_name="password")),
                ("last_login", models.DateTimeField(blank=True, null=True, verbose_name="last login")),
                ("email", models.EmailField(max_length=254, unique=True)),
                ("is_active", models.BooleanField(default=True)),
                ("is_operator", models.BooleanField(default=False)),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("email", django.db.models.functions.text.Lower("email"))),
                        name="email_is_lower_case",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Document",
            fields=[
                (
                    "affidavit",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="clearing.affidavit",
                    ),
                ),
                ("content", models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name="AuditLink",
            fields=[
                ("seq", models.BigIntegerField(primary_key=True, serialize=False)),
                ("digest", models.BinaryField()),
                (
                    "entry",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="clearing.auditentry",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="auditentry",
            name="actor_firm",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.firm"
            ),
        ),
        migrations.AddField(
            model_name="auditentry",
            name="clearing_firm",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.firm"
            ),
        ),
        migrations.AddField(
            model_name="auditentry",
            name="firm",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.firm"
            ),
        ),
        migrations.CreateModel(
            name="ApiToken",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("prefix", models.CharField(max_length=16, unique=True)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("name", models.CharField(blank=True, max_length=100)),
                (
                    "party",
                    models.CharField(
                        choices=[("firm", "Firm"), ("operator", "Operator"), ("engine", "Engine")],
                        max_length=8,
                    ),
                ),
                ("read_only", models.BooleanField(default=False)),
                (
                    "networks",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=50),
                        default=list,
                        help_text="Empty: from anywhere.",
                        size=None,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("expires_at", models.DateTimeField(null=True)),
                ("revoked_at", models.DateTimeField(null=True)),
                ("last_used_at", models.DateTimeField(null=True)),
                ("last_used_from", models.CharField(blank=True, max_length=50)),
                (
                    "owner",
                    models.ForeignKey(
                        help_text="It has no right that they lack.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="tokens",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="tokens",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="AffidavitStep",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("action", models.CharField(max_length=16)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                ("actor", models.CharField(max_length=300)),
                ("person", models.EmailField(blank=True, max_length=254)),
                ("signer_name", models.CharField(blank=True, max_length=200)),
                ("signer_title", models.CharField(blank=True, max_length=200)),
                ("reason", models.TextField(blank=True)),
                (
                    "affidavit",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="steps",
                        to="clearing.affidavit",
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="clearing.firm",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.AddField(
            model_name="affidavit",
            name="firm",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.firm"
            ),
        ),
        migrations.AddField(
            model_name="affidavit",
            name="other_firm",
            field=models.ForeignKey(
                help_text="Sponsor or affiliate.",
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="clearing.firm",
            ),
        ),
        migrations.CreateModel(
            name="Identifier",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "level",
                    models.CharField(
                        choices=[
                            ("mpid", "MPID"),
                            ("member", "Member"),
                            ("group", "Trading group"),
                            ("affiliate", "Affiliate"),
                            ("multiple_access", "Multiple Access"),
                        ],
                        max_length=16,
                    ),
                ),
                ("name", models.CharField(blank=True, help_text="A trading group's.", max_length=100)),
                ("firms", models.ManyToManyField(related_name="identifiers", to="clearing.firm")),
            ],
        ),
        migrations.CreateModel(
            name="IdentifiedSession",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "level",
                    models.CharField(
                        choices=[
                            ("mpid", "MPID"),
                            ("member", "Member"),
                            ("group", "Trading group"),
                            ("affiliate", "Affiliate"),
                            ("multiple_access", "Multiple Access"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "identifier",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="clearing.identifier",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Invitation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("email", models.EmailField(max_length=254)),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("viewer", "Viewer"),
                            ("risk_manager", "Risk manager"),
                            ("administrator", "Administrator"),
                        ],
                        max_length=16,
                    ),
                ),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("invited_by", models.CharField(max_length=300)),
                ("expires_at", models.DateTimeField()),
                (
                    "firm",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="invitations",
                        to="clearing.firm",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "role",
                    models.CharField(
                        choices=[
                            ("viewer", "Viewer"),
                            ("risk_manager", "Risk manager"),
                            ("administrator", "Administrator"),
                        ],
                        max_length=16,
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="memberships",
                        to="clearing.firm",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="memberships",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Mpid",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("code", models.CharField(max_length=32, unique=True)),
                (
                    "cleared_since",
                    models.DateTimeField(help_text="When its Clearing Member last changed.", null=True),
                ),
                ("guarantee_reference", models.CharField(blank=True, max_length=100)),
                ("guarantee_date", models.DateField(null=True)),
                ("active", models.BooleanField(default=True)),
                (
                    "clearing_firm",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="cleared_mpids",
                        to="clearing.firm",
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="mpids", to="clearing.firm"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Coverage",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "mpid",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="coverage",
                        to="clearing.mpid",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Scope",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.CharField(db_collation="C", max_length=40, unique=True)),
                (
                    "kind",
                    models.CharField(
                        choices=[("firm", "Firm"), ("mpid", "MPID"), ("session", "Session")], max_length=8
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="scopes", to="clearing.firm"
                    ),
                ),
                (
                    "mpids",
                    models.ManyToManyField(
                        related_name="scopes", through="clearing.Coverage", to="clearing.mpid"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="mpid",
            name="scope",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.scope"
            ),
        ),
        migrations.AddField(
            model_name="coverage",
            name="scope",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="coverage", to="clearing.scope"
            ),
        ),
        migrations.AddField(
            model_name="auditentry",
            name="scope",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.scope"
            ),
        ),
        migrations.CreateModel(
            name="Allocation",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("since", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "clearing_firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="allocations",
                        to="clearing.firm",
                    ),
                ),
                (
                    "scope",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="allocation",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Session",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("code", models.CharField(max_length=32, unique=True)),
                (
                    "interface",
                    models.CharField(
                        choices=[("fix", "FIX"), ("binary", "Binary")], default="fix", max_length=8
                    ),
                ),
                ("active", models.BooleanField(default=True)),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="sessions",
                        to="clearing.firm",
                    ),
                ),
                (
                    "scope",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="session",
                        to="clearing.scope",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="identifier",
            name="sessions",
            field=models.ManyToManyField(
                related_name="identifiers", through="clearing.IdentifiedSession", to="clearing.session"
            ),
        ),
        migrations.AddField(
            model_name="identifiedsession",
            name="session",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="clearing.session"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="auditlink",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="697247dcb543e7e02931f874d8f0c4c34122d2ce",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_cdb5a",
                    table="clearing_auditlink",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="auditlink",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'This table is append-only';",
                    hash="1dced3e86d03ed81f97691e968364df5633786d1",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_1de51",
                    table="clearing_auditlink",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="apitoken",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("firm__isnull", False), ("party", "firm")),
                    models.Q(models.Q(("party", "firm"), _negated=True), ("firm__isnull", True)),
                    _connector="OR",
                ),
                name="only_firm_tokens_have_a_firm",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="affidavitstep",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="a73f539b804ef82d9464bdc542e061eb2ca37222",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_b9888",
                    table="clearing_affidavitstep",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="affidavitstep",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'This table is append-only';",
                    hash="e6d5a2bc0697d2277b4541d2715c34e44739cfac",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_133db",
                    table="clearing_affidavitstep",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="affidavit",
            constraint=models.CheckConstraint(
                condition=models.Q(("other_firm", models.F("firm")), _negated=True), name="between_two_firms"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="affidavit",
            trigger=pgtrigger.compiler.Trigger(
                name="signed_stays",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.text <> '' AND to_jsonb(OLD) - 'state' <> to_jsonb(NEW) - 'state')",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="a329a0b70dd7433e6002a2ebf2148fd2e82b0be3",
                    operation="UPDATE",
                    pgid="pgtrigger_signed_stays_f63c4",
                    table="clearing_affidavit",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="affidavit",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="3cd77886aea8fcada191533ffd8c78fafd656b27",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_48cfd",
                    table="clearing_affidavit",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="invitation",
            constraint=models.UniqueConstraint(
                fields=("email", "firm"), name="one_invitation", nulls_distinct=False
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(fields=("user", "firm"), name="one_role_per_firm"),
        ),
        migrations.AddConstraint(
            model_name="mpid",
            constraint=models.CheckConstraint(
                condition=models.Q(("clearing_firm", models.F("firm")), _negated=True),
                name="self_clearing_is_null",
            ),
        ),
        migrations.AddConstraint(
            model_name="coverage",
            constraint=models.UniqueConstraint(fields=("scope", "mpid"), name="mpid_once_per_scope"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="auditentry",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="83979513665d5ce24506252f6ec595ee464a473a",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_e50d2",
                    table="clearing_auditentry",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="auditentry",
            trigger=pgtrigger.compiler.Trigger(
                name="never_emptied",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'This table is append-only';",
                    hash="08de7e839b60e85ca68ae57da65ade1d133a2f5d",
                    level="STATEMENT",
                    operation="TRUNCATE",
                    pgid="pgtrigger_never_emptied_4b15b",
                    table="clearing_auditentry",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="auditentry",
            trigger=pgtrigger.compiler.Trigger(
                name="chained",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    constraint="CONSTRAINT",
                    func="\n                    PERFORM pg_advisory_xact_lock(26180, 0);\n                    INSERT INTO clearing_auditlink (seq, entry_id, digest)\n                    SELECT coalesce(last.seq, 0) + 1, NEW.id,\n                        sha256(coalesce(last.digest, '') || convert_to(jsonb_build_array(extract(epoch FROM NEW.at), NEW.id, NEW.actor, NEW.actor_firm_id, NEW.action, NEW.firm_id, NEW.scope_id, NEW.audience, NEW.clearing_firm_id, NEW.before, NEW.after, NEW.reason, NEW.approver)::text, 'UTF8'))\n                    FROM (SELECT) one\n                    LEFT JOIN (SELECT * FROM clearing_auditlink ORDER BY seq DESC LIMIT 1) last ON true;\n                    RETURN NULL;\n                ",
                    hash="e66e70a24a6fd0c64e785076204c3b3e071601cf",
                    operation="INSERT",
                    pgid="pgtrigger_chained_2d16e",
                    table="clearing_auditentry",
                    timing="DEFERRABLE INITIALLY DEFERRED",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="identifiedsession",
            constraint=models.UniqueConstraint(fields=("session", "level"), name="one_identifier_per_level"),
        ),
    ]
