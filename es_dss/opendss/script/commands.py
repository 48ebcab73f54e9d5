"""What the reader does with each of OpenDSS's commands and options.

A command is run, or cannot change a voltage, or is skipped with a warning. The last goes for any
that is not listed here.
"""

from es_dss.opendss.script.syntax import words

EDITS = words("new edit more m ~ batchedit select")
INCLUDES = words("redirect compile")
SOLVES = words("solve solveall")
CLEARS = words("clear clearall")
COORDINATES = words("buscoords latlongcoords setbusxy")
OPERATIONS = words(
    "enable disable open close calcvoltagebases setkvbase buildy init allocateloads makebuslist "
    "makeposseq reduce reconductor setloadandgenkv reprocessbuses remove reset"
)
# The parts of a solution, for scripts that step by hand.
STEPS = words(
    "_initsnap _solvenocontrol _samplecontrols _docontrolactions _solvedirect _solvepflow next "
    "updatestorage cleanup finishtimestep"
)
# These number the nodes and build the matrix.
BUILDING = words("calcvoltagebases buildy allocateloads estimate") | STEPS
# Harmless unless the script goes on to read what they write. With the names that they choose.
WRITERS = {
    "save": (),
    "export": ("*_exp_*",),
    "distribute": ("distgenerators.dss", "distloads.dss"),
    "alignfile": ("aligned_*",),
    "cvrtloadshapes": ("reloadloadshapes.dss", "*.sng", "*.dbl"),
    "rephase": ("rephaseeditscript.dss",),
}
REPORTS = words(
    "show plot dump // help quit panel sample about fileedit voltages currents powers seqvoltages "
    "seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes userclasses zsc "
    "zsc10 zscrefresh ysc puvoltages varvalues varnames interpolate top rotate vdiff summary "
    "di_plot comparecases yearlycurves visualize closedi _showcontrolqueue addbusmarker uuids "
    "nodediff pstcalc clearbusmarkers relcalc nodelist connect disconnect calcincmatrix "
    "calcincmatrix_o refine_buslevels calclaplacian exportoverloads exportvviolations zsc012 "
    "allpceatbus allpdeatbus totalpowers giscoords comhelp wait "
    "save export distribute alignfile cvrtloadshapes"
)

CLOCK_OPTIONS = words("number hour sec time stepsize h")
FREQUENCY_OPTIONS = words("defaultbasefrequency basefrequency frequency")
# Files, pictures and processors. So is every option with "mark" in its name.
IDLE_OPTIONS = words(
    "editor tracecontrol demandinterval diverbose casename log recorder overloadreport "
    "voltexceptionreport showexport querylog registryupdate dssvisualizationtool showreports "
    "activeactor cpu parallel concatenatereports autobuslist"
)
