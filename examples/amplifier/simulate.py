"""Simulates a transistor amplifier with ngspice: `python simulate.py COLLECTOR_OHMS EMITTER_OHMS BIAS_VOLTS`."""

import json
import re
import subprocess
import sys

collector, emitter, bias = map(float, sys.argv[1:])
netlist = f"""common-emitter amplifier
Vsupply supply 0 5
Vsignal source 0 DC {bias} AC 1
Rsource source base 200
Rcollector supply out {collector}
Remitter emitter 0 {emitter}
Cload out 0 10p
Q1 out base emitter small
.model small NPN(IS=1e-14 BF=200 VAF=100 CJC=3p CJE=5p TF=0.3n RB=10)
.control
set numdgt=12
op
let power = -5000 * i(Vsupply)
print power
ac dec 400 1k 10G
let decibels = vdb(out)
let gain = decibels[0]
print gain
let drop = decibels - gain
meas ac corner when drop=-3 fall=1
quit
.endc
.end
"""
done = subprocess.run(["ngspice", "-b"], input=netlist, capture_output=True, text=True)
found = {name: float(value) for name, value in re.findall(r"^(\w+) *= *(\S+)$", done.stdout, re.MULTILINE)}
if not {"power", "gain"} <= found.keys():
    sys.exit(done.stderr or done.stdout)
# A saturated transistor has no corner: the signal leaks through its capacitance instead.
metrics = {"gain_db": found["gain"], "bandwidth_mhz": found.get("corner", 0.0) / 1e6}
print(json.dumps({"value": found["power"], "metrics": metrics}))
