import assert from 'node:assert/strict'
import type { RevisionsOptions } from 'kysely-store'
import { disableHistory, enableHistory, eraseHistory, pruneHistory } from 'kysely-store/migrate'
import type { Host } from '../../host.js'
import { names, openSeeded, same } from '../support.js'

export async function lookingBackAndTakingBack(host: Host) {
  await using store = await openSeeded(host)
  const updated = await store.with({ actor: 'user:7' }).update('person', 1, { age: 37 })
  const [first, second] = await store.history('person', 1)
  same([first.operation, first.actor, first.entity.age], ['create', null, 36])
  same([second.operation, second.actor, second.entity], ['update', 'user:7', updated])
  assert(second.at instanceof Date)
  same((await store.asOf(first.revision).readOrThrow('person', 1)).age, 36)
  same((await store.asOf(second.at).repository('person').readOrThrow(1)).age, 37)

  await store.destroy('person', [2, 3])
  const byUser: RevisionsOptions = { actor: 'user:7' }
  const [{ revision, at, actor, tables }] = await store.revisions(byUser)
  same([revision, at, actor, tables], [second.revision, second.at, 'user:7', ['person']])
  same((await store.revisions({ since: second.revision })).length, 2)
  const latest = await store.revisions({ limit: 1 })
  same(latest.length, 1)
  await store.undo(latest[0].revision)
  same(names(await store.read('person')), ['Ada', 'Bob', 'Cy'])
  same((await store.revert('person', 1, first.revision)).age, 36)
}

export async function enablingAndForgetting(host: Host) {
  await using store = await openSeeded(host)
  await enableHistory(store.db, 'pet')
  await store.update('pet', 1, { name: 'Max' })
  await store.purge('pet', 2)
  same(await eraseHistory(store.db, 'pet', [2]), 2)
  same(await store.history('pet', 2), [])
  await disableHistory(store.db, 'pet')
  await store.update('pet', 1, { name: 'Unrecorded' })
  await enableHistory(store.db, 'pet')
  same(names((await store.history('pet', 1)).slice(0, 2).map((entry) => entry.entity)), ['Rex', 'Max'])

  await store.update('person', 1, { age: 37 })
  const [{ at }] = await store.revisions({ limit: 1 })
  same(await pruneHistory(store.db, 'person', { before: new Date(0) }), 0)
  same(await pruneHistory(store.db, 'person', { before: new Date(at.getTime() + 1) }), 1)
}
