#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command } from 'commander'
import { addGenerate } from './generate.js'
import { addMigrate } from './migrate.js'
import { oneSafeLine } from './one-safe-line.js'

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string }

const program = new Command('kysely-store')
  .description('Generates types from a SQLite or PostgreSQL database, and migrates it.')
  .version(version)
  .configureOutput({ outputError: (message, write) => write(`${oneSafeLine(message)}\n`) })
  .addHelpText('after', '\nExample:\n  kysely-store generate --url app.db --camel-case')
addGenerate(program)
addMigrate(program)

try {
  await program.parseAsync()
} catch (error) {
  console.error(`error: ${oneSafeLine(error instanceof Error ? error.message : String(error))}`)
  process.exitCode = 1
}
