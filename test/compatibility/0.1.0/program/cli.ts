import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { createStore } from 'kysely-store'
import type { Host } from '../../host.js'
import { schema } from '../generated/schema.js'
import { migrations, pathOf, same } from '../support.js'

export async function commands(host: Host) {
  const folder = host.createFolder()
  const url = await host.createDatabase()
  const config = pathOf('codegen.config.ts')
  const textOf = (name: string) => readFileSync(join(folder, name), 'utf8')
  async function run(status: number, ...args: string[]) {
    const outcome = await host.command(folder, ...args)
    assert.equal(outcome.status, status, `${args.join(' ')}: ${outcome.stdout}${outcome.stderr}`)
    return outcome.stdout
  }

  // These need no database of the host's, so once is enough.
  if (host.engine === 'sqlite') {
    assert.match(await run(0, '--version'), /^\d+\.\d+\.\d+/)
    assert.match(await run(0, '--help'), /generate/)
    await run(2, 'migrate', '--no-such-flag')
    await run(0, 'generate', '--migrations', migrations, '--camel-case')
    assert.match(textOf('generated/schema.ts'), /ledgerEntry/)
  }

  const first = await run(0, 'migrate', '--url', url, '--migrations', migrations, '--to', '001_tables')
  same([first.includes('001_tables'), first.includes('002_history')], [true, false])
  assert.match(await run(0, 'migrate', '--url', url, '--config', config), /002_history/)

  const generate = ['generate', '--config', config, '--url', url, '--out', 'schema.ts']
  await run(1, ...generate, '--check')
  await run(0, ...generate)
  await run(0, ...generate, '--check')

  await using store = createStore({ schema, url })
  await store.create('person', { name: 'Ada' })
  await run(0, 'copy', '--from', url, '--to', 'copy.db', '--create')
  await using copied = createStore({ schema, url: join(folder, 'copy.db') })
  same(await copied.read('person'), await store.read('person'))

  assert.match(await run(0, 'migrate', '--url', url, '--migrations', migrations, '--down'), /002_history/)
  const check = ['check', '--config', config, '--url', url, '--out', pathOf('generated/schema.ts')]
  await run(0, ...check)
  await store.db.schema.dropTable('seat').execute()
  assert.match(await run(1, ...check), /seat/)

  await run(0, 'init', '--url', url)
  assert(existsSync(join(folder, 'migrations/001_person.ts')))
  assert(textOf(host.engine === 'sqlite' ? 'codegen.config.ts' : '.env').includes(basename(url)))
}
