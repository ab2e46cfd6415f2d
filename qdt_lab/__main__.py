from qdt_lab.cli.main import main

if __name__ == "__main__":
    main()
