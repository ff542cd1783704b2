from vepscope.cli import main

main()
