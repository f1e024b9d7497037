import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import { createStore } from 'kysely-store'
import { migrate } from 'kysely-store/migrate'
import type { Host } from '../host.js'
import { schema } from './generated/schema.js'

export const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url))
export const migrations = pathOf('migrations')

/** The expected value must also fit the actual one's type, so each use tests a type as well as a result. */
export function same<Value>(actual: Value, expected: NoInfer<Value>): void {
  assert.deepEqual(actual, expected)
}

export const names = (rows: readonly { name: string | null }[]) => rows.map((row) => row.name)

/** The error with which a call rejects, which must be of this class. */
export async function failure<Failure>(
  call: Promise<unknown>,
  type: abstract new (...args: never[]) => Failure,
): Promise<Failure> {
  try {
    await call
  } catch (error) {
    if (error instanceof type) return error
    throw error
  }
  assert.fail(`Expected a ${type.name}.`)
}

/** The url of a database with the tables, and no rows. */
export async function migrated(host: Host): Promise<string> {
  const url = await host.createDatabase()
  await migrate({ url, migrations })
  return url
}

/** The url of a database with Ada (1), Bob (2) and Cy (3), and Ada's pets Rex (1) and Tom (2). */
export async function seeded(host: Host): Promise<string> {
  const url = await migrated(host)
  await using store = createStore({ schema, url })
  await store.create('person', [
    { name: 'Ada', age: 36, email: 'ada@example.com' },
    { name: 'Bob', age: 50, smokes: true },
    { name: 'Cy', age: 9 },
  ])
  await store.create('pet', [
    { owner_id: 1, name: 'Rex' },
    { owner_id: 1, name: 'Tom' },
  ])
  return url
}

export const openSeeded = async (host: Host) => createStore({ schema, url: await seeded(host) })
