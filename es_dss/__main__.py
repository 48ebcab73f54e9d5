from es_dss.cli import main

main()
