import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base'
import { expect } from 'chai'
import { UniqueViolationError } from '../../src/index.js'
import { onBothEngines, postgres } from '../support/databases.js'
import { rejection, tables, withStore } from '../support/stores.js'

onBothEngines('tracing', (engine) => {
  const db = withStore(engine, tables({ person: { id: 'serial primary key', name: 'text unique' } }))
  const exporter = new InMemorySpanExporter()
  beforeEach(() => {
    exporter.reset()
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())
    trace.setGlobalTracerProvider(
      new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
    )
  })
  afterEach(() => (trace.disable(), context.disable()))

  it('makes each call a client span, inside that of its transaction', async () => {
    await db.store.transaction(async (tx) => {
      await tx.create('person', [{ name: 'secret' }, {}])
      for await (const row of tx.stream('person', { query: (q) => q.where('name', '=', 'secret') }))
        expect(row.id).to.equal(1)
    })
    const spans = exporter.getFinishedSpans()
    expect(spans.map((span) => span.name)).to.eql([
      'create person',
      'stream person',
      'stream person',
      'transaction',
    ])
    expect(spans[0].kind).to.equal(SpanKind.CLIENT)
    expect(spans[0].parentSpanContext.spanId).to.equal(spans[3].spanContext().spanId)
    const { hostname, port, pathname } = new URL(db.url, 'file:')
    expect(spans[0].attributes).to.eql({
      'db.operation.name': 'create',
      'db.collection.name': 'person',
      'db.response.returned_rows': 2,
      ...(engine === postgres
        ? {
            'db.system.name': 'postgresql',
            'server.address': hostname,
            'server.port': +port,
            'db.namespace': pathname.slice(1),
          }
        : { 'db.system.name': 'sqlite' }),
    })
  })

  it('marks a failed call, without its values', async () => {
    await rejection(db.store.create('person', [{ name: 'secret' }, { name: 'secret' }]), UniqueViolationError)
    const [{ status, attributes, events }] = exporter.getFinishedSpans()
    expect([status.code, attributes['error.type']]).to.eql([SpanStatusCode.ERROR, 'UniqueViolationError'])
    expect(JSON.stringify([status, attributes, events])).not.to.include('secret')
  })
})
