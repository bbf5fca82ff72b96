import type { ComponentChildren } from "preact";

const tabs = ["Streams", "Area", "Mesh"] as const;
export type Tab = (typeof tabs)[number];

export function Tabs({ current, onChange, children }: { current: Tab; onChange(tab: Tab): void; children: ComponentChildren }) {
  const move = ({ key }: KeyboardEvent) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!step) return;
    const tab = tabs.at((tabs.indexOf(current) + step) % tabs.length)!;
    onChange(tab);
    document.getElementById(`tab-${tab}`)?.focus();
  };
  return (
    <>
      <div class="tabs" role="tablist" onKeyDown={move}>
        {tabs.map((tab) => (
          <button
            role="tab"
            id={`tab-${tab}`}
            aria-selected={tab === current}
            tabIndex={tab === current ? 0 : -1}
            onClick={() => onChange(tab)}
          >
            {tab}
          </button>
        ))}
      </div>
      <div class="panel stack" role="tabpanel" aria-labelledby={`tab-${current}`}>
        {children}
      </div>
    </>
  );
}
