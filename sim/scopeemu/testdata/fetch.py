"""Fetches a waveform with PyVISA, and prints its length, mean and standard deviation."""
import statistics
import sys

import pyvisa
from pyvisa_py.protocols import rpc

resource, portmapper = sys.argv[1:]
rpc.PMAP_PORT = int(portmapper)
scope = pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n", timeout=60000)
assert scope.query("*IDN?").startswith("TEKTRONIX")
for command in ["HEADer OFF", "DISplay:WAVEView1:CH1:STATE ON", "CH1:COUPling DC", "CH1:SCAle 0.02", "CH1:OFFSet 0.07",
                "HORizontal:MODe MANual", "HORizontal:MODe:SAMPLERate 1e6", "HORizontal:MODe:RECOrdlength 100000",
                "DATa:SOUrce CH1", "DATa:STOP 100000", "ACQuire:STOPAfter SEQuence", "ACQuire:STATE ON"]:
    scope.write(command)
while scope.query("ACQuire:STATE?") != "0":
    pass
step, zero = (float(scope.query(f"WFMOutpre:{name}?")) for name in ["YMUlt", "YZEro"])
volts = [zero + step * code for code in scope.query_binary_values("CURVe?", datatype="h", is_big_endian=True)]
assert scope.query("*ESR?") == "0"
scope.close()
print(len(volts), statistics.fmean(volts), statistics.pstdev(volts))
