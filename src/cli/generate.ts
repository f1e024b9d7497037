import { relative } from 'node:path'
import type { Command } from 'commander'
import { generate } from '../codegen/generate.js'
import { pluralize, printProblem } from './output.js'

interface Flags {
  readonly config?: string
  readonly url?: string
  readonly migrations?: string
  readonly out?: string
  readonly camelCase?: boolean
  readonly check?: boolean
}

export function addGenerate(program: Command): void {
  program
    .command('generate')
    .description("write a database's types, keys and relations to one file")
    .option('--config <file>', 'the config file, which flags override (default: codegen.config.ts)')
    .option('--url <url>', 'a SQLite file or postgres://… (default: DATABASE_URL, also from .env)')
    .option('--migrations <folder>', 'with no url at all, generate from these migrations')
    .option('--out <file>', 'the file to write (default: generated/schema.ts)')
    .option('--camel-case', 'turn invoice_line into invoiceLine')
    .option('--check', 'write nothing, and exit 1 if the file is out of date')
    .addHelpText('after', '\nExample:\n  kysely-store generate --url app.db --out src/schema.ts --camel-case')
    .action(async ({ config, check, ...flags }: Flags) => {
      const { loadConfig } = await import('../codegen/load-config.js')
      const { out, changed, tables, warnings } = await generate(await loadConfig(config, flags), { check })
      for (const warning of warnings) printProblem('warning', warning)
      const file = relative('', out)
      if (check && changed)
        throw new Error(`${file} is missing or out of date. Run \`kysely-store generate\`.`)
      const count = pluralize(tables.length, 'table')
      console.log(changed ? `Wrote ${file} (${count}).` : `${file} is up to date (${count}).`)
    })
}
