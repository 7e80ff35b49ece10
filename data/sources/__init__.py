"""Where recordings come from: files, MOABB, objects in memory and the simulator."""
