"""Signing in: passwords, second factors, single sign-on and invitations, on django-allauth."""
