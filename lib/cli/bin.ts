#!/usr/bin/env node
import { runProgram } from './program.js';

// A reader that leaves early, such as `head`, must not stop a command halfway through its files.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

void runProgram(process.argv);
