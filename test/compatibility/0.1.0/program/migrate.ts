import assert from 'node:assert/strict'
import { join } from 'node:path'
import { createStore } from 'kysely-store'
import { copy, type CopyOptions, type CopyProgress, migrate, type MigrateOptions } from 'kysely-store/migrate'
import type { Host } from '../../host.js'
import { schema } from '../generated/schema.js'
import { migrations, names, same, seeded } from '../support.js'

export async function upAndDown(host: Host) {
  const options: MigrateOptions = { url: await host.createDatabase(), migrations }
  same((await migrate({ ...options, to: '001_tables' })).applied, ['001_tables'])
  same((await migrate(options)).applied, ['002_history'])
  same((await migrate(options)).applied, [])
  same((await migrate({ ...options, down: true })).reverted, ['002_history'])
}

export async function copying(host: Host) {
  const progress: CopyProgress[] = []
  const to = join(host.createFolder(), 'copy.db')
  const options: CopyOptions = {
    from: await seeded(host),
    to,
    create: true,
    onProgress: (step) => progress.push(step),
  }
  const { tables, notes } = await copy(options)
  same(tables.find((table) => table.name === 'person')?.rows, 3)
  assert(notes.some((note) => note.includes('adult')))
  assert(progress.some((step) => step.phase === 'copying' && step.table === 'person'))
  assert(progress.every((step) => step.rows <= step.total))

  await using store = createStore({ schema, url: to })
  same(names(await store.read('person')), ['Ada', 'Bob', 'Cy'])
  same((await store.history('person', 1)).length, 1)
}
