#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { addCheck } from './check.js'
import { addCopy } from './copy.js'
import { addGenerate } from './generate.js'
import { addInit } from './init.js'
import { addMigrate } from './migrate.js'
import { EXIT, printProblem } from './output.js'
import { sanitizeMessage } from './sanitize-message.js'

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string }

const program = new Command('kysely-store')
  .description(
    'Generates types from a SQLite or PostgreSQL database, migrates it, and moves it to the other engine.',
  )
  .version(version)
  .exitOverride()
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError: (message, write) => write(`${sanitizeMessage(withHint(message))}\n`) })
  .addHelpText('after', '\nExample:\n  kysely-store init && kysely-store migrate && kysely-store generate')
  .addHelpText('afterAll', '\nExit codes: 0 done, 1 failed, 2 wrong flags.')
// Each command imports its implementation only when it runs, which keeps startup fast.
for (const add of [addInit, addMigrate, addGenerate, addCheck, addCopy]) add(program)

function withHint(message: string): string {
  if (message.includes('Did you mean')) return message
  const spaces = message.includes('too many arguments') ? 'Put quotes around a path with spaces. ' : ''
  return `${message.trim().replace(/\.?$/, '.')} ${spaces}See --help.`
}

// A program such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage
  } else {
    printProblem('error', error instanceof Error ? error.message : String(error))
    process.exitCode = EXIT.failure
  }
}
