"""Menus, dialogs, panels and the viewport overlay."""
