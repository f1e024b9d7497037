import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createStore } from 'kysely-store'
import {
  check,
  type CheckOptions,
  type ColumnConfig,
  type Config,
  type Conventions,
  defineConfig,
  type Difference,
  generate,
  type GenerateOptions,
  type TableConfig,
} from 'kysely-store/codegen'
import type { Host } from '../../host.js'
import config from '../codegen.config.js'
import { schema } from '../generated/schema.js'
import { migrated, migrations, same } from '../support.js'

export async function generatingAndChecking(host: Host) {
  const url = await migrated(host)
  const out = join(host.createFolder(), 'schema.ts')
  const dryRun: GenerateOptions = { check: true }
  same((await generate({ ...config, url, out }, dryRun)).changed, true)
  same(existsSync(out), false)
  const result = await generate({ ...config, url, out })
  same([result.out, result.changed, result.warnings], [out, true, []])
  same(result.tables, ['adult', 'ledger_entry', 'person', 'pet', 'seat'])
  same((await generate({ ...config, migrations, url, out }, dryRun)).changed, false)

  const conventions: Conventions = {
    version: 'version',
    createdAt: 'created_at',
    updatedAt: 'updated_at',
    deletedAt: 'deleted_at',
  }
  const meta: ColumnConfig = { kind: 'json', type: '{ marker: 1 }' }
  const person: TableConfig = { version: false, createdAt: false, updatedAt: false, deletedAt: false }
  const settings: Config = defineConfig({
    url,
    out,
    conventions,
    camelCase: true,
    int8: 'bigint',
    include: ['pe*', 'ledger_*'],
    exclude: ['pe?'],
    ...(host.engine === 'postgres' && ({ schemas: ['public'] } satisfies Config)),
    tables: { person, ledger_entry: { columns: { meta } } },
  })
  same((await generate(settings)).tables, ['ledgerEntry', 'person'])
  for (const text of [/paidAt/, /marker: 1/, /units: .*bigint/]) assert.match(readFileSync(out, 'utf8'), text)

  const options: CheckOptions = { schema, url }
  same(
    (await check(options)).filter((difference) => difference.severity === 'error'),
    [],
  )
  await using store = createStore({ schema, url })
  await store.db.schema.alterTable('pet').dropColumn('name').execute()
  await store.db.schema.alterTable('seat').addColumn('price', 'integer').execute()
  const differences: Difference[] = await check(options)
  const severityOf = (table: string, column: string) =>
    differences.find((it) => it.table === table && it.column === column && it.message !== '')?.severity
  same([severityOf('pet', 'name'), severityOf('seat', 'price')], ['error', 'note'])
}
