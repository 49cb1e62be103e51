from jaxffs.cli import main

main()
