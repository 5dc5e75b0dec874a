"""Runs untrusted tools for the host, each call in a fresh, confined process.

    supervisor      speaks to the host, observes the call, and clears up after it
     └ fork server  has a tool's third-party imports loaded; never sees a call's data
        └ call      confines itself, and only then receives its job

`policy` says what a call may do. The kernel's rules and the audit both derive from it.
"""
