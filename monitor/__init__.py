"""Wear monitoring for the strain-wave gears in robot joints."""
